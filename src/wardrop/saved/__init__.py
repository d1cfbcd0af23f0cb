"""Results that are opened again."""
