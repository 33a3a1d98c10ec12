/*
  The meeting of src/comm/node/meeting.cpp, for spin.

  Four ranks form the tree 0-1, 0-2, 2-3. One rank may be unable to arrive until another has left, as when ranks work in
  turn. A rank may run out of patience at any moment of the first pass. No rank may be left waiting, all must get the
  same verdict, and after a "yes" all must still be there.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define RANKS 4
#define YES 1
#define NO 2
#define parent(r) ((r) & ((r) - 1))
#define is_child(c, r) ((c) != 0 && parent(c) == (r))

/* The message of each pass, on the edge from a rank to its parent and back. Zero until it is sent. */
byte up[2 * RANKS], down[2 * RANKS];
byte verdict[RANKS];
bool arrived[RANKS];
byte late, awaited;

#define child_says(c, pass, word) (is_child(c, me) && up[2 * (c) + (pass)] == (word))
#define any_child_says(pass, word) (child_says(1, pass, word) || child_says(2, pass, word) || child_says(3, pass, word))
#define children_agree(pass) (!any_child_says(pass, 0) && !any_child_says(pass, NO))
#define parent_says(pass, word) (me != 0 && down[2 * me + (pass)] == (word))

#ifdef WITHOUT_PATIENCE
#define may_give_up(pass) false
#else
#define may_give_up(pass) ((pass) == 0)
#endif

inline send_down(pass, word) {
  for (c : 1 .. RANKS - 1) {
    if
    :: is_child(c, me) && down[2 * c + pass] == 0 -> down[2 * c + pass] = word
    :: else
    fi
  }
}

inline go_up_and_down(pass) {
  if
  :: children_agree(pass)
  :: any_child_says(pass, NO) || parent_says(pass, NO) || may_give_up(pass) -> goto give_up
  fi;
  up[2 * me + pass] = YES;
  if
  :: me == 0 || parent_says(pass, YES)
  :: parent_says(pass, NO) || may_give_up(pass) -> goto give_up
  fi;
  send_down(pass, YES)
}

proctype rank(byte me) {
  byte c, p;
  me != late || late == awaited || verdict[awaited] != 0;
  arrived[me] = true;
  go_up_and_down(0);
#ifndef WITHOUT_SECOND_PASS
  go_up_and_down(1);
#endif
  assert(arrived[0] && arrived[1] && arrived[2] && arrived[3]);
  verdict[me] = YES;
  goto leave;
give_up:
  skip;
#ifndef WITHOUT_OWED_MESSAGES
  for (p : 0 .. 1) {
    if
    :: up[2 * me + p] == 0 -> up[2 * me + p] = NO
    :: else
    fi;
    send_down(p, NO)
  }
#endif
  verdict[me] = NO;
leave:
  skip;
  d_step {
    for (c : 0 .. RANKS - 1) { assert(verdict[c] == 0 || verdict[c] == verdict[me]) }
  }
}

init {
  byte r;
  select (late : 0 .. 3);
  select (awaited : 0 .. 3);
  atomic {
    for (r : 0 .. RANKS - 1) { run rank(r) }
  }
}
