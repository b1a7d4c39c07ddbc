import { newAgeIdentity } from '../../src/age/encrypt';

/** A new age key pair. */
export const ageKey = (postQuantum = false) => newAgeIdentity(postQuantum);
