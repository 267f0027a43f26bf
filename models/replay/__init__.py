"""The logged service driven again: on a changed railway, or on a battery."""
