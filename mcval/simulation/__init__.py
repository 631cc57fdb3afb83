"""`simulate`: the choice of estimator, stopping rules, results files and Dask."""
