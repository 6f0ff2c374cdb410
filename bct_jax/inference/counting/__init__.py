"""From codes to a table of counts on a device."""
