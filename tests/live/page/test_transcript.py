from p300edge.live.page.transcript import Transcript


def written(*symbols):
    transcript = Transcript()
    return transcript, [said for symbol in symbols if (said := transcript.choose(symbol))]


def test_backspace_takes_back_one_selection_and_words_stand_apart():
    transcript, _ = written("BACKSPACE", "A", "_", "B", "YES", "NO", "BACKSPACE", "C")
    assert transcript.text == "A B YES C"


def test_a_line_is_spoken_once_unless_it_is_asked_for_again():
    transcript, said = written("SPEAK", "H", "I", "SPEAK", "NO", "SPEAK", "SPEAK", "A")
    assert said == ["HI", "NO", "NO"]
    assert transcript.lines() == ["HI", "NO", "A"]


def test_backspace_reopens_a_line_that_was_spoken_by_mistake():
    assert written("H", "SPEAK", "BACKSPACE", "I")[0].lines() == ["HI"]
