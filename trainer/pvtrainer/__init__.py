"""The desktop side of pvedge: a site's history in, a model bundle out."""
