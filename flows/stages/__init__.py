"""The stages: each fills an entry of the store, and stands beside the function that plans its jobs and their keys."""
