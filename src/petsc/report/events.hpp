#pragma once

#include "petsc/core/compat.hpp"

namespace nap {

/// Our lines in -log_view.
struct Events {
  PetscLogEvent set_up;
  PetscLogEvent exchange_begin;
  PetscLogEvent exchange_end;
  PetscLogEvent slice;
  PetscLogEvent refresh;
  PetscLogEvent schedule;
};

inline Events events;

inline PetscErrorCode register_events(PetscClassId class_id) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("NAPSetUp", class_id, &events.set_up));
  PetscCall(PetscLogEventRegister("NAPExchangeBegin", class_id, &events.exchange_begin));
  PetscCall(PetscLogEventRegister("NAPExchangeEnd", class_id, &events.exchange_end));
  PetscCall(PetscLogEventRegister("NAPSliceBuild", class_id, &events.slice));
  PetscCall(PetscLogEventRegister("NAPSliceRefresh", class_id, &events.refresh));
  PetscCall(PetscLogEventRegister("NAPSchedule", class_id, &events.schedule));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
