"""The files that a user brings or takes away. Every one comes in through `text`."""
