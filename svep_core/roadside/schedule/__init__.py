"""Who passes first, what time costs at each conflict, and each vehicle's speed profile over the next half minute."""
