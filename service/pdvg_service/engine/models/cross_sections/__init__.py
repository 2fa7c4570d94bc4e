"""The aircraft's radar cross section, one model to a file."""
