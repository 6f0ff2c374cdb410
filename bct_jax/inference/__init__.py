"""A module or a folder for each public answer, and in `fits` what they all ask."""
