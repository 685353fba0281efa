"""Judging the models and their answers on a log's latest days."""
