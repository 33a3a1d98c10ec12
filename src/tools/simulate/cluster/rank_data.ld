/* Gathers the static variables of src/comm, so that scheduler.cpp can give each rank its own. */
SECTIONS {
  .rank_data : {
    HIDDEN(nap_rank_data_start = .);
    *libnap_simulated_comm.a:*(.data .data.rel .data.rel.local .data._Z* .bss .bss.*)
    HIDDEN(nap_rank_data_end = .);
  }
} INSERT BEFORE .data;
