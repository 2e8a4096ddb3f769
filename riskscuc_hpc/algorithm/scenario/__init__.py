"""The model that commits against whole scenario days."""
