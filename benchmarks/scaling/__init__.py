"""Strong and weak scaling of studies and of subproblems."""
