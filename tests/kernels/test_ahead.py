from wsp.kernels.ahead import call_unclaimed


def test_a_loader_that_another_process_has_claimed_is_left_to_it(tmp_path):
    called = []
    loaders = [lambda number=number: called.append(number) for number in range(3)]
    (tmp_path / "1").mkdir()
    call_unclaimed(loaders, str(tmp_path))
    call_unclaimed(loaders, str(tmp_path))
    assert called == [0, 2]
