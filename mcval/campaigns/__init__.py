"""Runs of the samplers that stop, resume and spread over a cluster; and studies made of them."""
