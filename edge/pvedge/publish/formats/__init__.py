"""What is published: JSON, bare values and Sparkplug B."""
