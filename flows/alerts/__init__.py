"""From the history of findings to one outbox, and from there to e-mail, chat and a webhook. Needs no Prefect."""
