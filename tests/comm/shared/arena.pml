/*
  The rounds and the counts of holders of src/comm/shared/arena.cpp, for spin.

  In each round a rank takes a block that nobody holds, fills it, and names it in a notice. It reads the others' notices,
  and lets go of the round's blocks at once or some rounds later. A block must keep its contents while anybody holds it.
  The tree along which a round is played is left to node_rounds.pml.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define RANKS 2
#define ROUNDS 4

#ifdef WITHOUT_SECOND_NOTICE
#define notice(r) (2 * (r))
#else
#define notice(r) (2 * (r) + round % 2)
#endif

#ifdef WITHOUT_COUNT
#define is_held(b) (holders[b] == RANKS)
#else
#define is_held(b) (holders[b] > 0)
#endif

byte shown[2 * RANKS], named[2 * RANKS];
byte holders[RANKS * ROUNDS], contents[RANKS * ROUNDS];

inline let_go() {
  for (r : 0 .. RANKS - 1) {
    assert(contents[held[r]] == held_round);
    holders[held[r]]--
  }
}

active [RANKS] proctype rank() {
  byte round, r, block, held_round;
  byte seen[RANKS], held[RANKS];
  for (round : 1 .. ROUNDS) {
    block = _pid * ROUNDS;
    do
    :: is_held(block) -> block++
    :: else -> break
    od;
    holders[block] = RANKS;
    contents[block] = round;
#ifdef WITHOUT_RELEASE
    shown[notice(_pid)] = round;
    named[notice(_pid)] = block;
#else
    named[notice(_pid)] = block;
    shown[notice(_pid)] = round;
#endif
    for (r : 0 .. RANKS - 1) {
      shown[notice(r)] == round;
      seen[r] = named[notice(r)];
      assert(contents[seen[r]] == round)
    }
    if
    :: held_round > 0 -> let_go(); held_round = 0
    :: true
    fi;
    if
    :: held_round == 0 -> for (r : 0 .. RANKS - 1) { held[r] = seen[r] }; held_round = round
    :: true -> for (r : 0 .. RANKS - 1) { holders[seen[r]]-- }
    fi
  }
}
