"""Running an estimator: its choice, stopping rules, results files and Dask."""
