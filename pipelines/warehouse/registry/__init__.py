"""Every table, view and macro. A module here has `RELATIONS`, and may have `inputs(project, lake)`."""
