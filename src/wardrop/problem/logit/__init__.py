"""Logit route choice on a static instance: the routes, the loading and its flows."""
