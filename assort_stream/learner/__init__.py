"""The learning process: it joins answers with feedback, and keeps the results in Redis."""
