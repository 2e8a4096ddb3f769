"""Strong and weak scaling, measured on the ranks at hand and projected beyond them."""
