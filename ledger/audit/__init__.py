"""Work on the whole log: verifying, exporting, restoring and rebuilding. Each streams, in bounded memory."""
