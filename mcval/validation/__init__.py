"""What `validate` plans, compares and concludes."""
