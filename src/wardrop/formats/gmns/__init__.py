"""Folders in the General Modeling Network Specification, and its Path4GMNS and GMNS Plus dialects."""
