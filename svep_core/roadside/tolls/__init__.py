"""The far game: prices on time at each conflict, over the whole approach."""
