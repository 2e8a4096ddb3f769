"""The operator's reserve rule, and its best multiple."""
