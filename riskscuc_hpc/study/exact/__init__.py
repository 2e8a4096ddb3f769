"""The adversary over the whole uncertainty set, for small cases."""
