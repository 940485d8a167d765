"""Building a step's parts on several machines, with Dagster's Celery executor. It needs the extra `cluster`."""

import os
import re
from importlib.util import find_spec

from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import BROKER_VARIABLE, STORAGE_VARIABLE, Cluster

_SCHEMES = {BROKER_VARIABLE: ("broker", "rediss?"), STORAGE_VARIABLE: ("storage", r"postgres(ql)?(\+psycopg2)?")}


def join_cluster(cluster: Cluster) -> bool:
    """Whether there is one. If so its addresses go into the environment, where Dagster's configuration points."""
    if not (addresses := cluster.addresses()):
        return False
    for variable, (setting, scheme) in _SCHEMES.items():
        if not re.match(f"{scheme}://", addresses.get(variable, "")):
            raise InputError(
                f'gridshare.toml: a cluster needs both broker = "redis://..." and storage = "postgresql://...". '
                f"Correct cluster.{setting}, or the environment variable {variable}."
            )
    if not all(map(find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        raise InputError("This study runs on a cluster. Install Gridshare with that extra: pip install '.[cluster]'")
    # dagster-postgres works only with this driver.
    addresses[STORAGE_VARIABLE] = "postgresql+psycopg2://" + addresses[STORAGE_VARIABLE].partition("://")[2]
    os.environ.update(addresses)
    return True


def check_servers() -> None:
    """Dagster and Celery would retry for minutes, and then give a traceback."""
    import psycopg2
    import redis

    try:
        with redis.Redis.from_url(os.environ[BROKER_VARIABLE], socket_connect_timeout=10) as broker:
            broker.ping()
        psycopg2.connect(os.environ[STORAGE_VARIABLE].replace("+psycopg2", ""), connect_timeout=10).close()
    except (redis.RedisError, psycopg2.Error, ValueError) as error:
        server = "PostgreSQL" if isinstance(error, psycopg2.Error) else "Redis"
        why = str(error).strip().splitlines()[0]
        raise InputError(f"Cannot reach the cluster's {server}: {why}. Start it, or correct [cluster].") from error
