// Where C++ meets PETSc: no exception leaves, and our objects live as long as the PETSc objects that they serve.
#pragma once

#include <cstdint>
#include <cstring>
#include <exception>
#include <memory>
#include <new>

#include "comm/mpi/faults.hpp"
#include "petsc/core/compat.hpp"

namespace nap {

template <class Handle>
PetscObject as_object(Handle handle) {
  return reinterpret_cast<PetscObject>(handle);
}

template <class Handle>
MPI_Comm comm_of(Handle handle) {
  return as_object(handle)->comm;
}

template <class Handle>
bool has_type(Handle object, const char *name) {
  return as_object(object)->type_name && std::strcmp(as_object(object)->type_name, name) == 0;
}

/// Runs `work`, and turns an exception into a PETSc error. `comm` is where a SharedFailure would be thrown.
template <class Work>
PetscErrorCode without_exceptions(MPI_Comm comm, Work &&work) {
  PetscFunctionBegin;
  try {
    work();
  } catch (const SharedFailure &failure) {
    SETERRQ(comm, failure.fault() == Fault::out_of_memory ? PETSC_ERR_MEM : PETSC_ERR_ARG_OUTOFRANGE,
            "Cannot set up the node-aware exchange: %s", failure.what());
  } catch (const std::bad_alloc &) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_MEM, "petscnap ran out of memory");
  } catch (const std::exception &error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "petscnap: %s", error.what());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// For memory that stands for what PETSc would have allocated. It is seen by -malloc_dump, and there is no doing
/// without it.
template <class T>
struct PetscAllocator {
  using value_type = T;

  PetscAllocator() = default;
  template <class Other>
  PetscAllocator(const PetscAllocator<Other> & /*other*/) {}

  T *allocate(std::size_t count) {
    static_assert(alignof(T) <= PETSC_MEMALIGN);
    void *memory = nullptr;
    // NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a handle
    if (PetscMalloc(count * sizeof(T), &memory) != PETSC_SUCCESS) throw std::bad_alloc();
    return static_cast<T *>(memory);
  }
  void deallocate(T *memory, std::size_t /*count*/) { (void)PetscFree(memory); }

  bool operator==(const PetscAllocator & /*other*/) const { return true; }
  bool operator!=(const PetscAllocator & /*other*/) const { return false; }
};

/// A part of a PETSc object.
template <class T>
struct ObjectPart {
  static void *operator new(std::size_t /*bytes*/) { return PetscAllocator<ObjectPart>().allocate(1); }
  static void operator delete(void *memory) { (void)PetscFree(memory); }

  T value;
};

/// The T that is composed with `object` under `T::key`, or null.
template <class T>
PetscErrorCode find_attached(PetscObject object, T **found) {
  PetscObject container = nullptr;
  void *pointer = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscObjectListFind(object->olist, T::key, &container));
  if (container) PetscCall(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &pointer));
  *found = pointer ? &static_cast<ObjectPart<T> *>(pointer)->value : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Composes a new T with `object`, which then owns it.
template <class T>
PetscErrorCode attach_new(PetscObject object, T **made) {
  ObjectPart<T> *part = nullptr;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { part = new ObjectPart<T>(); }));
  *made = &part->value;
  PetscCall(compose_owned(object, T::key, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class T>
PetscErrorCode detach(PetscObject object) {
  return PetscObjectCompose(object, T::key, nullptr);
}

/// One reference to a PETSc object.
template <class Handle>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned &) = delete;
  Owned &operator=(const Owned &) = delete;
  ~Owned() { reset(); }

  operator Handle() const { return handle_; }

  /// For the call that creates the object.
  Handle *out() {
    reset();
    return &handle_;
  }

  PetscErrorCode share(Handle handle) {
    const PetscErrorCode error = PetscObjectReference(as_object(handle));
    *out() = handle;
    return error;
  }

  void reset() {
    if (handle_) (void)PetscObjectDereference(as_object(handle_));
    handle_ = nullptr;
  }

 private:
  Handle handle_ = nullptr;
};

/// Objects are numbered in the order of their creation. All that exist have a lower id than this, and later ones a
/// higher one.
inline PetscErrorCode take_object_id(PetscObjectId *id) {
  Owned<PetscContainer> marker;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, marker.out()));
  *id = as_object(PetscContainer{marker})->id;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
