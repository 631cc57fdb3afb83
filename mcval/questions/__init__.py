"""What users ask, one public verb to a file, and the choices among methods that they share."""
