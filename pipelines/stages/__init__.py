"""The stages of the pipeline. Each reads the lake and adds its own tables."""
