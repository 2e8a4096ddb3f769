"""Our own case format."""
