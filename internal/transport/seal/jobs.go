package seal

import "crypto/cipher"

// A Job seals or opens one packet in place. It shares nothing that changes with its Keys or with
// other jobs, so jobs can run on several cores while the session goes on.
type Job struct {
	aead       cipher.AEAD
	packet     []byte
	headerSize int
	nonce      [12]byte
	unsealing  bool
	authentic  bool
}

func newJob(k *key, packet []byte, headerSize int, n Nonce) Job {
	return Job{aead: k.cipher(), packet: packet, headerSize: headerSize, nonce: n.bytes()}
}

// SealLater is Seal as a job. The result has its final length, and its bytes once the job has run.
func (k *Keys) SealLater(packet []byte, headerSize int, n Nonce) ([]byte, Job) {
	return packet[:len(packet)+TagSize], newJob(&k.send, packet, headerSize, n)
}

// UnsealEarly is Open as a job, if the packet is under the current key. Others are left to Open.
func (k *Keys) UnsealEarly(packet []byte, headerSize int, n Nonce, phase bool) (job Job, ok bool) {
	if phase == k.phase {
		job = newJob(&k.current, packet, headerSize, n)
		job.unsealing = true
	}
	return job, job.unsealing
}

// Run does the work.
func (j *Job) Run() {
	header, body := j.packet[:j.headerSize], j.packet[j.headerSize:]
	if j.unsealing {
		_, err := j.aead.Open(body[:0], j.nonce[:], body, header)
		j.authentic = err == nil
	} else {
		j.aead.Seal(header, j.nonce[:], body, header)
	}
}

// For reports whether this is the job for packet.
func (j *Job) For(packet []byte) bool { return &j.packet[0] == &packet[0] }

// Unsealed returns what Open would have, for the packet with that nonce.
func (j *Job) Unsealed(n Nonce) (records []byte, ok bool) {
	if !j.authentic || j.nonce != n.bytes() {
		return nil, false
	}
	return j.packet[j.headerSize : len(j.packet)-TagSize], true
}
