import re

import pytest
from support import case_file, succeeded

STEPPED = {"grain.conductivity": {"formula": "0.18 + T / 1000"}}


@pytest.mark.parametrize("ranks", [1, 2])
def test_v_logs_each_level_once_and_where_the_time_went(tmp_path, ranks):
    log = succeeded("run", case_file(tmp_path, STEPPED), "-o", tmp_path / "out", "-v", ranks=ranks).stderr
    assert len(re.findall(r"level 1: \d+ unknowns in", log)) == 1
    assert re.search(r"\d+ steps and \d+ rejected, \d+ Newton iterations", log) and "the error is about" in log
    assert re.search(r"solved in [\d.]+ s \(.*Newton iterations [\d.]+ s", log) and "a step of" not in log


def test_vv_logs_each_step_and_iteration_and_a_plain_run_nothing(tmp_path):
    arguments = "run", case_file(tmp_path, STEPPED), "-o", tmp_path / "out"
    log = succeeded(*arguments, "-vv").stderr
    iterations = sum(map(int, re.findall(r"(\d+) Newton iterations,", log)))
    assert log.count("Newton iteration at") == iterations > log.count("a step of") > 10
    assert "Newton" not in succeeded(*arguments).stderr
