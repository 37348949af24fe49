"""The reference day: its whole replay, and settling it from the database to stored statements."""

from benchmarks.common import installation, measure, options, step

if __name__ == "__main__":
    chosen = options(__doc__)
    case = chosen.cases.resolve() / "fleet-300"
    for name, server in (("SQLite", None), ("PostgreSQL", chosen.postgres)):
        with installation(server) as env:
            if server is None:
                seconds, megabytes, _ = measure(env, "manage.py", "replay", case, "--out", env["HEADROOM_HOME"])
                print(f"replay: {seconds:.1f} s, {megabytes} MB")
            step(env, "load", case)
            step(env, "clear")
            seconds, megabytes, queries = step(env, "settle")
            print(f"settle on {name}: {seconds:.1f} s, {megabytes} MB, {queries}")
