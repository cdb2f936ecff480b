"""Logs as people save them, and the test that they record."""
