"""How people and programs write tables: the rules that the gateway's reader and the trainer's share."""
