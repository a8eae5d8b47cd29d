"""Small well-mixed scenarios, whose replicates advance side by side in the lanes of the processor's vectors."""
