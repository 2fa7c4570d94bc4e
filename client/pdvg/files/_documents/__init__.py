"""JSON and YAML, and the protobuf messages that they spell."""
