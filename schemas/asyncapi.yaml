# Written by `python -m schemas`.
asyncapi: 3.0.0
info:
  title: assort-stream
  version: 0.3.0
  description: A value is one map, in msgpack or JSON. The worker tells which by itself, and answers in
    ASSORT_OUTPUT_FORMAT. The topics have their default names.
  license:
    name: Apache-2.0
defaultContentType: application/msgpack
servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka
channels:
  sessions:
    address: assort.sessions
    description: Storefronts ask what to show. Every event ends as an answer or as a dead letter.
    messages:
      session:
        name: session
        payload:
          $ref: ./json/session.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: Any key; `session_id` keeps a session's events in order.
        examples:
        - name: session
          payload:
            session_id: s1
            event_id: e1
            customer_id: c1
            placement: home
            exclude:
            - olives
            cart:
            - milk
            max_items: 4
        correlationId:
          location: $message.payload#/event_id
  updates:
    address: assort.updates
    description: The catalogue, compacted. A value is an entity's whole state; a tombstone removes it.
    messages:
      update:
        name: update
        payload:
          $ref: ./json/update.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: '`<type>:<id>`, as in the value.'
        examples:
        - name: update.item
          payload:
            type: item
            id: cheese
            price: 6.0
            category: dairy
            name: Mature cheddar
        - name: update.variant
          payload:
            type: item
            id: tee-m
            price: 30.0
            name: Tee - Navy / M
            cost: 12.0
            group: tee
            attributes:
              brand: Acme
              size: M
              stores:
              - leeds
              - york
            url: https://shop.example/tee
            image: https://shop.example/tee.jpg
        - name: update.stock
          payload:
            type: stock
            id: olives
            in_stock: false
        - name: update.assortment
          payload:
            type: assortment
            id: party
            collection: default
            items:
            - cheese
            - wine
        - name: update.placement
          payload:
            type: placement
            id: banner
            index: annoy
            search: bz
            epsilon: 0.01
        - name: update.capacity
          payload:
            type: placement
            id: shelf
            capacity:
              max_items: 3
              min_items: 2
              category_limits:
                dairy: 1
              reference:
                items:
                - milk
                - bread
                keep_at_least: 1
        - name: update.learning
          payload:
            type: placement
            id: for-you
            capacity:
              max_items: 10
            learn:
              window_seconds: 900.0
        - name: update.rules
          payload:
            type: placement
            id: offers
            capacity:
              max_items: 10
            follow_orders: true
            skip_bought_days: 90.0
            by_group: true
            objective: margin
            rules:
            - action: pin
              items:
              - wine
              until: '2026-12-01T00:00:00Z'
            - action: boost
              where:
                brand:
                - Acme
              factor: 1.5
        - name: update.split
          payload:
            type: placement
            id: front
            split:
            - items:
              - milk
              share: 0.5
            - placement: for-you
              share: 0.5
        - name: update.removal
          payload:
            type: assortment
            id: picnic
            deleted: true
  assortments:
    address: assort.assortments
    description: The answers. Read them with `isolation.level=read_committed`.
    messages:
      answer:
        name: answer
        payload:
          $ref: ./json/answer.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: The `session_id`.
        examples:
        - name: answer
          payload:
            event_id: e1
            session_id: s1
            customer_id: c1
            placement: home
            status: ok
            assortment_id: party
            items:
            - wine
            - cheese
            probabilities:
            - 0.125
            - 0.25
            expected_revenue: 3.5
            upper_bound: 3.5
            index: exact
            search: newton
            model: customer
            degraded: false
            catalog_version: 12
        correlationId:
          location: $message.payload#/event_id
        headers:
          $ref: ./json/answer-headers.schema.json
  deadLetters:
    address: assort.dead-letters
    description: The events and feedback that were refused, each with its original key and bytes.
    messages:
      deadLetter:
        name: deadLetter
        contentType: application/octet-stream
        headers:
          $ref: ./json/dead-letter-headers.schema.json
        payload:
          type: string
          format: binary
  feedback:
    address: assort.feedback
    description: Purchases and refunds, and the answers that were seen and clicked.
    messages:
      feedback:
        name: feedback
        payload:
          $ref: ./json/feedback.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: Any key, from any partitioner.
        examples:
        - name: feedback.purchase
          payload:
            type: purchase
            order_id: o7
            session_id: s1
            customer_id: c1
            visitor_id: v3
            ordered_at: '2026-03-01T12:00:00Z'
            items:
            - id: cheese
              quantity: 2.0
              price: 5.5
            - id: milk
        - name: feedback.seen
          payload:
            type: seen
            session_id: s1
            event_id: e1
        - name: feedback.click
          payload:
            type: click
            session_id: s1
            event_id: e1
            item: cheese
        - name: feedback.refund
          payload:
            type: refund
            refund_id: r1
            order_id: o7
            amount: 5.5
operations:
  receiveSessions:
    action: receive
    channel:
      $ref: '#/channels/sessions'
    bindings:
      kafka:
        groupId:
          type: string
          const: assort.workers
  followUpdates:
    action: receive
    channel:
      $ref: '#/channels/updates'
  sendAnswers:
    action: send
    channel:
      $ref: '#/channels/assortments'
  sendDeadLetters:
    action: send
    channel:
      $ref: '#/channels/deadLetters'
  receiveFeedback:
    action: receive
    channel:
      $ref: '#/channels/feedback'
  receiveAnswers:
    action: receive
    channel:
      $ref: '#/channels/assortments'
