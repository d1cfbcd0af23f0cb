"""The ways in which trips become link flows: by generated paths, by origin, or by paths that the user gives."""
