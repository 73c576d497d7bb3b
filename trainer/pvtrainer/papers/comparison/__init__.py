"""Published methods side by side on a site's history."""
