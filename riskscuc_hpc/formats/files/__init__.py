"""Text, tables, TOML and JSON as people save them. Nothing here knows about power systems."""
