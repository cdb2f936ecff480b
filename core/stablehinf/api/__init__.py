"""The entry points, which join the stages."""
