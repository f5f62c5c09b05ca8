from wsp.adaptive import warming
from wsp.kernels.ahead import call_unclaimed
from wsp.native import loading


def test_a_loader_that_another_process_has_claimed_is_left_to_it(tmp_path):
    called = []
    loaders = [lambda number=number: called.append(number) for number in range(3)]
    (tmp_path / "1").mkdir()
    call_unclaimed(loaders, str(tmp_path))
    call_unclaimed(loaders, str(tmp_path))
    assert called == [0, 2]


def test_compiling_ahead_leaves_out_no_loader_of_the_default_solver(monkeypatch):
    given = []
    monkeypatch.setattr(loading, "load_together", given.extend)
    loading.load_everything()
    own = (each for name, each in vars(warming).items() if name.startswith("load_"))
    assert {each for each in own if each.__module__ == warming.__name__} <= set(given)
