"""Reading and writing: every table comes in through `text` and `table`."""
