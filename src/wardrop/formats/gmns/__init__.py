"""Folders in the General Modeling Network Specification, and in the dialects of other tools."""
