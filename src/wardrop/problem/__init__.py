"""From checked tables to the typed instances and flows of each family of models. Knows no file format."""
