repo:
  namespace: petscnap
