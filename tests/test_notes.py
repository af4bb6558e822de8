import json
import pickle

import bgp_bayes as bgp
from bgp_bayes.notes import Note
from scenarios.track import LIMITS, TRACK


def test_a_note_is_its_text_and_keeps_its_code():
    note = Note("convergence", "The chains disagree.")
    assert json.dumps(note) == '"The chains disagree."'
    # Workers get their draws by pickle.
    moved = pickle.loads(pickle.dumps(note)).prefixed("Group 'A': ")
    assert (moved, moved.code) == ("Group 'A': The chains disagree.", "convergence")


def test_results_give_each_assumption_a_code():
    process = bgp.GammaProcess(a=TRACK.a, b=TRACK.b, power=1.2, effects={"load": 1})
    notes = bgp.next_inspection(process, LIMITS, level=(0.3, 0.3), age=10).notes
    assert len({note.code for note in notes}) == len(notes) > 1
