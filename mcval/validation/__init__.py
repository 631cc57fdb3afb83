"""What `validate` compares and concludes."""
