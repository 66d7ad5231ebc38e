package seal

import (
	"crypto/cipher"
	"encoding/binary"
)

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

func newJob(k *key, packet []byte, headerSize int, number uint64) Job {
	job := Job{aead: k.cipher(), packet: packet, headerSize: headerSize}
	binary.BigEndian.PutUint64(job.nonce[4:], number)
	return job
}

// SealLater is Seal as a job. The result has its final length, and its bytes once the job has run.
func (k *Keys) SealLater(packet []byte, headerSize int, number uint64) ([]byte, Job) {
	return packet[:len(packet)+TagSize], newJob(&k.send, packet, headerSize, number)
}

// UnsealEarly is Open as a job, if the packet is under the current key. Others are left to Open.
func (k *Keys) UnsealEarly(packet []byte, headerSize int, number uint64, phase bool) (job Job, ok bool) {
	if phase == k.phase {
		job = newJob(&k.current, packet, headerSize, number)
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

// Unsealed returns what Open would have, for the packet of that number.
func (j *Job) Unsealed(number uint64) (records []byte, ok bool) {
	if !j.authentic || binary.BigEndian.Uint64(j.nonce[4:]) != number {
		return nil, false
	}
	return j.packet[j.headerSize : len(j.packet)-TagSize], true
}
