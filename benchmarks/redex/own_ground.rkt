#lang racket
;; For one bug of the benchmark that comes with Redex, the CPU seconds that each of its generators
;; takes to the first counterexample, as JSON. A generator stops once another has been quicker.
;;   racket own_ground.rkt stlc-3 SEED SECONDS

(require json
         (prefix-in stlc: redex/benchmark/models/stlc+lists/stlc-info)
         (prefix-in stlc-typed: redex/benchmark/models/stlc+lists/typed-info)
         (prefix-in poly: redex/benchmark/models/let-poly/let-poly-info)
         (prefix-in poly-typed: redex/benchmark/models/let-poly/typed-info))

(define (seconds) (/ (current-process-milliseconds) 1000.0))

(define (time-to-failure generate check limit)
  (collect-garbage)
  (define start (seconds))
  (define found #f)
  (define search
    (thread (λ () (let loop ()
                    (define term (generate))
                    (if (check term) (loop) (set! found (- (seconds) start)))))))
  (let wait ()
    (unless (or (sync/timeout 0.005 search) (> (- (seconds) start) limit)) (wait)))
  (kill-thread search)
  found)

(match-define (vector bug seed limit) (current-command-line-arguments))
(define modules
  (append (stlc-typed:all-mods) (poly-typed:all-mods) (stlc:all-mods) (poly:all-mods)))
(define best (string->number limit))
(define times (make-hash))
(for ([entry modules] #:when (equal? (first entry) bug))
  (match-define (list _ generator checker) entry)
  (define type (dynamic-require generator 'type))
  (unless (hash-has-key? times type)
    (random-seed (string->number seed))
    (define generate ((dynamic-require generator 'get-generator)))
    (define found (time-to-failure generate (dynamic-require checker 'check) best))
    (set! best (min best (or found best)))
    (hash-set! times type (or found (json-null)))))
(write-json times)
