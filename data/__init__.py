"""The bundled cases: one case folder each."""
