import os

from hypothesis import HealthCheck, settings

# Two CPU devices, so that every sampling test also exercises the spread over devices.
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")
os.environ["COLUMNS"] = "80"

settings.register_profile(
    "mcval", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("mcval")
