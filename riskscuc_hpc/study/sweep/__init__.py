"""Many runs from one job file, with their tests and tables."""
