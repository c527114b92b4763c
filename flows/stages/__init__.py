"""The stages: each a function from one frozen job to an entry of the store, beside the function that plans the job."""
