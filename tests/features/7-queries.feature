Feature: Queries

  Scenario: A query finds what its caller may read, in the order of an index
    Given the app is declared as:
      """
      kinds:
        - name: desk
          collections:
            - name: tickets
              indexes: [{fields: [status, priority]}]
              read: [{level: 16, callerIn: $createdById}]
      """
    And the logins ann and bob
    And ann creates the workspace Acme of the kind "desk"
    And ann grants bob level 32 in Acme
    And ann files "Printer" under "tickets" in Acme with the data {"status": "open", "priority": 2}
    And bob files "Laptop" under "tickets" in Acme with the data {"status": "open", "priority": 1}
    And bob files "Mouse" under "tickets" in Acme with the data {"status": "done", "priority": 0}
    When ann asks Acme for the "tickets" whose status is "open", by priority
    Then the answer shows:
      | items.0.name | Laptop  |
      | items.1.name | Printer |
      | items.2      |         |
    When bob asks Acme for the "tickets" whose status is "open", by priority
    Then the answer shows:
      | items.0.name | Laptop |
      | items.1      |        |
    But ann cannot ask Acme for the "tickets" whose status is "open", by due: INDEX_NEEDED saying "[status, due]"
