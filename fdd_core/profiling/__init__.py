"""What a source holds, tag by tag, before there is a plant file."""
