"""`init_scenario`: a commented scenario, drafted from a user's own files."""
