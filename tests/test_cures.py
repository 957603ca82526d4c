"""`make traps` is too slow for every run, so this keeps its list up to date."""

import remove_cures


def test_each_cure_that_make_traps_removes_is_in_the_source():
    for _, *pairs in remove_cures.CURES:
        for cure in pairs[::2]:
            assert remove_cures.find(remove_cures.ROOT, cure)[0].is_file()
