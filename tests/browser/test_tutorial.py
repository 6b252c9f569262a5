from tests.browser.tutorial import follow


def test_the_tutorial_is_true_when_followed_literally(address, arrive, tmp_path):
    follow(arrive(address).visit(), tmp_path)
