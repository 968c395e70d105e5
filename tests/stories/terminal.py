import json

from typer.testing import CliRunner

from syncd.cli.main import app


def command(world, *arguments, status=0, typed=None):
    """Runs `syncd` in this process, and returns what it printed."""
    words = ["--config", str(world.write_config()), *arguments]
    result = CliRunner().invoke(app, words, typed, {"DATABASE_URL": world.database_url}, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.stdout
