"""The gRPC protocol, and the conversion between its messages and core's objects."""
