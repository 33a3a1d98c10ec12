// Every difference between the PETSc versions that we support.
#pragma once

#include <petsc/private/petscimpl.h>
#include <petscviewer.h>

#include <utility>

#if PETSC_VERSION_LT(3, 18, 0)
#error "petscnap needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace nap {

/// The type in which a star forest counts its neighbours.
#if PETSC_VERSION_LT(3, 22, 0)
using RankCount = PetscInt;
#else
using RankCount = PetscMPIInt;
#endif

/// Whether PETSc exports MatHeaderMerge. The versions that do not export it keep nothing that was composed.
#define NAP_HAVE_HEADER_MERGE PETSC_VERSION_GE(3, 21, 0)

/// Runs `work` without a trace in -log_view's events. Making the stage inactive would not do: newer PETSc forgets which
/// events were active in it.
template <class Work>
PetscErrorCode without_events(Work work) {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_GE(3, 20, 0)
  PetscLogHandlerHot hidden[PETSC_LOG_HANDLER_MAX] = {};
  const auto swap_handlers = [&] { std::swap(hidden, PetscLogHandlers); };
#elif defined(PETSC_USE_LOG)
  decltype(PetscLogPLB) hidden[2] = {};
  const auto swap_handlers = [&] {
    std::swap(hidden[0], PetscLogPLB);
    std::swap(hidden[1], PetscLogPLE);
  };
#else
  const auto swap_handlers = [] {};
#endif
  swap_handlers();
  const PetscErrorCode error = work();
  swap_handlers();
  return error;
}

/// Whether `work` returns no error. One that it raises is not shown.
template <class Work>
bool succeeds_quietly(Work work) {
#if defined(PETSC_USE_DEBUG)
  const PetscStack stack = petscstack;
#endif
  if (PetscPushErrorHandler(PetscReturnErrorHandler, nullptr) != PETSC_SUCCESS) return false;
  const PetscErrorCode error = work();
  (void)PetscPopErrorHandler();
#if defined(PETSC_USE_DEBUG)
  petscstack = stack;
#endif
  return error == PETSC_SUCCESS;
}

/// Has PETSc's log call `begin(event, first_object)` and `end(event, first_object)`, beside whatever else it does.
template <auto begin, auto end>
PetscErrorCode follow_events() {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_GE(3, 20, 0)
  return PetscLogLegacyCallbacksBegin(
      [](PetscLogEvent event, int, PetscObject object, auto...) { return begin(event, object), PETSC_SUCCESS; },
      [](PetscLogEvent event, int, PetscObject object, auto...) { return end(event, object), PETSC_SUCCESS; }, nullptr,
      nullptr);
#elif defined(PETSC_USE_LOG)
  static decltype(PetscLogPLB) earlier[2];
  earlier[0] = PetscLogPLB;
  earlier[1] = PetscLogPLE;
  return PetscLogSet(
      [](PetscLogEvent event, int thread, PetscObject object, auto... others) -> PetscErrorCode {
        begin(event, object);
        return earlier[0] ? earlier[0](event, thread, object, others...) : PETSC_SUCCESS;
      },
      [](PetscLogEvent event, int thread, PetscObject object, auto... others) -> PetscErrorCode {
        end(event, object);
        return earlier[1] ? earlier[1](event, thread, object, others...) : PETSC_SUCCESS;
      });
#else
  return PETSC_SUCCESS;
#endif
}

/// For an event of which `follow_events` has told.
inline const char *name_of_event([[maybe_unused]] PetscLogEvent event) {
  const char *name = nullptr;
#if defined(PETSC_USE_LOG) && PETSC_VERSION_GE(3, 20, 0)
  (void)PetscLogEventGetName(event, &name);
#elif defined(PETSC_USE_LOG)
  name = petsc_stageLog->eventLog->eventInfo[event].name;
#endif
  return name ? name : "";
}

/// The flops that are logged while it lives are taken back.
class UncountedFlops {
 public:
  UncountedFlops() { (void)PetscGetFlops(&flops_); }
  UncountedFlops(const UncountedFlops &) = delete;
  UncountedFlops &operator=(const UncountedFlops &) = delete;
  ~UncountedFlops() {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_GE(3, 19, 0)
    petsc_TotalFlops_th -= petsc_TotalFlops - flops_;
#endif
#if defined(PETSC_USE_LOG)
    petsc_TotalFlops = flops_;
#endif
  }

 private:
  PetscLogDouble flops_ = 0;
};

/// The function by which PETSc frees a context that is a T.
template <class T>
auto destructor_of() {
#if PETSC_VERSION_LT(3, 23, 0)
  return [](void *pointer) -> PetscErrorCode {
    delete static_cast<T *>(pointer);
    return PETSC_SUCCESS;
  };
#else
  return [](auto address) -> PetscErrorCode {
    delete *reinterpret_cast<T **>(address);
    return PETSC_SUCCESS;
  };
#endif
}

/// The same for the data of a MatProduct, whose signature changed later.
template <class T>
auto product_destructor_of() {
#if PETSC_VERSION_LT(3, 25, 0)
  return [](void *pointer) -> PetscErrorCode {
    delete static_cast<T *>(pointer);
    return PETSC_SUCCESS;
  };
#else
  return destructor_of<T>();
#endif
}

/// Composes `value`, which is a T, with `object`, which then owns it.
template <class T>
PetscErrorCode compose_owned(PetscObject object, const char *key, T *value) {
  const auto destroy = destructor_of<T>();
#if PETSC_VERSION_LT(3, 22, 0)
  PetscContainer container = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, value));
  PetscCall(PetscContainerSetUserDestroy(container, destroy));
  PetscCall(PetscObjectCompose(object, key, reinterpret_cast<PetscObject>(container)));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
#else
  return PetscObjectContainerCompose(object, key, value, destroy);
#endif
}

/// The viewer that an option asks for, or null. Pass it to `release_viewer` afterwards.
inline PetscErrorCode viewer_from_option(PetscObject object, const char *prefix, const char *name,
                                         PetscViewer *viewer) {
  *viewer = nullptr;
#if PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsGetViewer(PetscObjectComm(object), object->options, prefix, name, viewer, nullptr, nullptr);
#else
  return PetscOptionsCreateViewer(PetscObjectComm(object), object->options, prefix, name, viewer, nullptr, nullptr);
#endif
}

inline PetscErrorCode release_viewer(PetscViewer *viewer) {
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  return PetscOptionsRestoreViewer(viewer);
#else
  return PetscViewerDestroy(viewer);
#endif
}

/// Adds to the message totals of -log_view, which see only MPI calls that were compiled with PETSc's headers.
inline void log_messages([[maybe_unused]] double sends, [[maybe_unused]] double sent_bytes,
                         [[maybe_unused]] double receives, [[maybe_unused]] double received_bytes) {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_LT(3, 19, 0)
  petsc_isend_ct += sends;
  petsc_isend_len += sent_bytes;
  petsc_irecv_ct += receives;
  petsc_irecv_len += received_bytes;
#elif defined(PETSC_USE_LOG)
  (void)PetscAddLogDouble(&petsc_isend_ct, &petsc_isend_ct_th, sends);
  (void)PetscAddLogDouble(&petsc_isend_len, &petsc_isend_len_th, sent_bytes);
  (void)PetscAddLogDouble(&petsc_irecv_ct, &petsc_irecv_ct_th, receives);
  (void)PetscAddLogDouble(&petsc_irecv_len, &petsc_irecv_len_th, received_bytes);
#endif
}

/// Adds to the count of reductions in -log_view.
inline void log_reduction() {
#if defined(PETSC_USE_LOG) && PETSC_VERSION_LT(3, 19, 0)
  petsc_allreduce_ct += 1;
#elif defined(PETSC_USE_LOG)
  (void)PetscAddLogDouble(&petsc_allreduce_ct, &petsc_allreduce_ct_th, 1);
#endif
}

}  // namespace nap
