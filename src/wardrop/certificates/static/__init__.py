"""The certificate of the static models."""
